def resynth() -> None:
    raise NotImplementedError
