"""Any recording, be it a melody, a chord or speech, into a Phrase."""
