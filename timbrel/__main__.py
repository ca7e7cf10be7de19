from timbrel._cli.main import main

main()
