"""What a MIDI receiver remembers: the settings of each part, and those that all parts share."""

from dataclasses import dataclass, field
from enum import Enum, auto

from player.midi import banks
from player.midi.chart import CC

DRUM_CHANNEL = 9
CENTRE = 8192  # of a 14-bit value

BEND_RANGE, FINE_TUNING, COARSE_TUNING, TUNING_PROGRAM, TUNING_BANK, MODULATION_RANGE = range(6)
MPE_ZONE = 6
_PARAMETER_DEFAULTS = {
    BEND_RANGE: 2 << 7,
    FINE_TUNING: CENTRE,
    COARSE_TUNING: CENTRE,
    TUNING_PROGRAM: 0,
    TUNING_BANK: 0,
    MODULATION_RANGE: 64,  # 50 cents
    MPE_ZONE: 0,
}
# The controller that does the same as each NRPN of GS and XG: vibrato rate and depth, cutoff,
# attack and release.
NRPN_CONTROLLERS = {(1, 0x08): 76, (1, 0x09): 77, (1, 0x20): 74, (1, 0x63): 73, (1, 0x66): 72}


class Standard(Enum):
    GM = auto()
    GS = auto()
    XG = auto()


@dataclass
class Part:
    """One channel's settings. A system reset makes a new one."""

    drums: bool
    bank: int = 0  # as banks.py numbers them
    program: int = 0
    controllers: dict[int, int] = field(default_factory=dict)  # only those received
    parameters: dict[int, int] = field(default_factory=_PARAMETER_DEFAULTS.copy)  # RPNs, 14 bits
    registered: bool = True  # data entry goes to an RPN, not an NRPN
    bend: float = 0.0  # -1 to 1
    pressure: int = 0
    key_shift: int = 0
    scale: tuple[float, ...] = (0.0,) * 12  # semitones added to C, C sharp and so on
    drums_by_bank: bool = False
    drum_map: int = 0  # which of the sets of drum settings that SysEx can address is its own
    drum_settings: dict[int, dict[int, int]] = field(default_factory=dict)  # by key, then by NRPN

    @property
    def bend_semitones(self) -> float:
        semitones, cents = divmod(self.parameters[BEND_RANGE], 128)
        return self.bend * (semitones + cents / 100)

    @property
    def modulation_cents(self) -> float:
        depth_cents = self.parameters[MODULATION_RANGE] / 128 * 100
        return self.controllers.get(CC.MODULATION, 0) / 127 * depth_cents

    @property
    def transposition(self) -> float:
        fine = (self.parameters[FINE_TUNING] - CENTRE) / CENTRE
        return self.key_shift + (self.parameters[COARSE_TUNING] >> 7) - 64 + fine

    @property
    def tuning(self) -> tuple[int, int]:
        """The chosen tuning bank and program."""
        return self.parameters[TUNING_BANK] >> 7, self.parameters[TUNING_PROGRAM] >> 7

    @property
    def nrpn(self) -> tuple[int, int] | None:
        """The NRPN to which data entry goes, if it goes to one."""
        chosen = self.controllers.get(CC.NRPN, 127), self.controllers.get(CC.NRPN_FINE, 127)
        return None if self.registered or chosen == (127, 127) else chosen

    def play_drums(self, drums: bool, standard: Standard) -> None:
        if drums != self.drums:
            self.bank = banks.xg_bank(banks.XG_KITS) if drums and standard is Standard.XG else 0
        self.drums, self.drums_by_bank = drums, False

    def enter_data(self, controller: int, value: int) -> int | None:
        """Apply data entry, increment or decrement, and return the RPN that it changed."""
        number = self.controllers.get(CC.RPN, 127) << 7 | self.controllers.get(CC.RPN_FINE, 127)
        if not self.registered or number not in self.parameters:
            return None
        old = self.parameters[number]
        if controller == CC.DATA:
            new = value << 7
        elif controller == CC.DATA_FINE:
            new = old & ~127 | value
        elif number == BEND_RANGE:  # steps by a cent, carrying at 100
            cents = (old >> 7) * 100 + (old & 127) + (1 if controller == CC.DATA_UP else -1)
            new = cents // 100 << 7 | cents % 100
        else:
            step = 1 if number in (FINE_TUNING, MODULATION_RANGE) else 128
            new = old + (step if controller == CC.DATA_UP else -step)
        self.parameters[number] = max(0, min(2 * CENTRE - 1, new))
        return number

    def change_program(self, program: int, standard: Standard) -> None:
        """Bank select takes effect here. Another kit starts with its drums' own settings."""
        coarse, fine = self.controllers.get(CC.BANK), self.controllers.get(CC.BANK_FINE, 0)
        before, xg = (self.bank, self.program), standard is Standard.XG
        xg_kit = coarse in (banks.XG_KITS, banks.XG_EFFECT_KITS)
        if coarse == banks.GM2_DRUMS or (xg and xg_kit):
            self.drums_by_bank |= not self.drums
            self.drums = True
        elif coarse is not None and (coarse == banks.GM2_MELODY or xg or self.drums_by_bank):
            self.drums = self.drums_by_bank = False
        self.program = program
        # A song that forgot XG On still shows by these banks what it was written for.
        maybe_xg = standard is not Standard.GS
        if self.drums:
            kits = coarse if xg_kit and maybe_xg else banks.XG_KITS if xg and coarse is None else 0
            self.bank = banks.xg_bank(kits or 0)
        elif coarse == banks.GM2_MELODY:
            self.bank = banks.gm2_bank(fine)
        elif xg or (maybe_xg and coarse == banks.XG_EFFECTS):
            self.bank = banks.xg_bank(coarse or 0, fine)
        else:
            self.bank = coarse or 0
        if (self.bank, self.program) != before:
            self.drum_settings.clear()


@dataclass
class System:
    """The settings that SysEx can change."""

    parts: list[Part]
    standard: Standard = Standard.GM
    volume: float = 1.0  # amplitude
    fine_tuning: float = 0.0  # semitones
    coarse_tuning: int = 0
    # (bank, program) -> key -> pitch, by the MIDI Tuning Standard
    tunings: dict[tuple[int, int], dict[int, float]] = field(default_factory=dict)
