"""What each bank of GS, GM2 and XG holds, in terms of a sound set that is laid out as GS is.

A bank is one number: GS's CC 0 as it stands, or that of `gm2_bank` or `xg_bank`.
"""

GM2_DRUMS, GM2_MELODY = 120, 121  # values of CC 0
XG_EFFECTS, XG_EFFECT_KITS, XG_KITS = 64, 126, 127
STANDARD_KIT, ELECTRONIC_KIT, ANALOGUE_KIT, BRUSH_KIT, ORCHESTRA_KIT, EFFECTS_KIT = (
    0,
    24,
    25,
    40,
    48,
    56,
)
_XG = 1 << 14
_FIRST_EFFECT = 120  # the variations of these last programs are unrelated sounds
_FAMILY = 8  # GS groups its variations and its kits by eights

# The GS variation that has the same sound as a program's GM2 or XG variation.
_GM2_IN_GS = {(program, 1): 8 for program in (4, 5, 6, 14, 16, 17, 19, 21, 24, 25, 26, 28, 30, 31)}
_GM2_IN_GS |= {(program, 1): 8 for program in (40, 48, 50, 61, 62, 63, 107, 115, 116, 117, 118)}
_GM2_IN_GS |= {(25, 2): 16, (38, 2): 8, (39, 2): 8, (80, 2): 8}
_XG_IN_GS = {(program, 96): 8 for program in (14, 24, 107, 115, 116)}
_XG_IN_GS |= {(25, 35): 8, (25, 96): 16, (28, 40): 8, (30, 40): 8, (31, 65): 8, (40, 8): 8}
_XG_IN_GS |= {(80, 66): 8, (117, 64): 8, (118, 64): 8}

# The key of each effect in the GS effects kit: by program, for GS and GM2 variations from 1.
# None is the plain program, of which that variation is only another kind.
_GS_EFFECTS: dict[int, tuple[int | None, ...]] = {
    120: (48, 50),  # guitar cutting noise, string slap
    121: (51,),  # flute key click
    122: (79, 80, 81, 83, 84),  # rain, thunder, wind, stream, bubble
    123: (76, 77, None),  # dog, horse, bird
    124: (None, 59, 60, 61, 62),  # telephone, door creak, door, scratch, wind chimes
    125: (
        63,
        64,
        65,
        66,
        67,
        68,
        69,
        71,
    ),  # car engine, stop, pass, crash, siren, train, jet, starship
    126: (52, 53, 54, 55, 56),  # laugh, scream, punch, heartbeat, footsteps
    127: (73, 74, 75),  # machine gun, laser, explosion
}
# The same for XG's effects bank, whose programs come in runs: by the first program of each.
_XG_RUNS = {
    0: (48, 49),
    3: (50,),
    16: (51,),
    32: (79, 80, 81, 83, 84),
    48: (76, 77, 78),
    65: (59, 60, 61, 41, 62),
    80: (63, 64, 65, 66, 67, 68, 69, 71),
    96: (52, 53, 54, 55, 56, 58),
    112: (73, 74, 75),
}
XG_EFFECT_KEYS = {
    program: key for first, keys in _XG_RUNS.items() for program, key in enumerate(keys, first)
}


def gm2_bank(fine: int) -> int:
    return GM2_MELODY << 7 | fine if fine else 0


def xg_bank(coarse: int, fine: int = 0) -> int:
    return _XG | coarse << 7 | fine if coarse or fine else 0


def bank_name(bank: int) -> str:
    coarse, fine = divmod(bank % _XG, 128)
    return f"XG bank {coarse}/{fine}" if bank >= _XG else f"{'GM2' if coarse else 'GS'} bank {fine}"


def number_in_font(bank: int) -> int:
    """A SoundFont has one byte for it, and takes whichever the standard uses."""
    coarse, fine = divmod(bank % _XG, 128)
    return fine if coarse in (0, GM2_MELODY) else coarse


def gs_variations(bank: int, program: int) -> list[int]:
    """The GS banks to try, best first. A GS variation falls back on the first of its eight."""
    coarse, fine = divmod(bank % _XG, 128)
    if bank >= _XG:
        if coarse == XG_EFFECTS:
            return []
        return [_XG_IN_GS.get((program, fine), 0) if not coarse else 0, 0]
    if program >= _FIRST_EFFECT and _is_other_effect(fine, program):
        return [fine]
    if coarse:
        return [_GM2_IN_GS.get((program, fine), 0), 0]
    return [fine, fine // _FAMILY * _FAMILY, 0]


def is_same(bank: int, gs_bank: int) -> bool:
    """Whether one of its `gs_variations` is the sound that was asked for, and no fallback."""
    return bank == gs_bank or (bank > 127 and gs_bank > 0)


def effect_key(bank: int, program: int) -> int | None:
    """Where the GS effects kit has the sound of a choice for which `gs_variations` found none."""
    if bank >= _XG:
        return XG_EFFECT_KEYS.get(program)
    keys = _GS_EFFECTS[program][bank % 128 - 1 :]
    return keys[0] if keys else None


def kit_programs(program: int) -> list[int]:
    """The kits to try, best first. Effects never fall back on drums."""
    family = program // _FAMILY * _FAMILY
    return [program, family] if family == EFFECTS_KIT else [program, family, STANDARD_KIT]


def _is_other_effect(variation: int, program: int) -> bool:
    """Banks from 64 hold other machines' sound sets, and not variations."""
    known = _GS_EFFECTS[program]
    return 0 < variation < 64 and (variation > len(known) or known[variation - 1] is not None)
