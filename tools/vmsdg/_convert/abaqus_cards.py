"""The keywords of Abaqus input, and which of them leave the mesh as it is."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Iterable, Iterator

from vmsdg._convert.model import unknown
from vmsdg._convert.text import Line, lines_of

# Those that are read, with the parameters that are understood or harmless. Blanks do not count.
UNDERSTOOD = {
    "NODE": "NSET SYSTEM INPUT", "SYSTEM": "", "NGEN": "NSET LINE", "NFILL": "NSET",
    "ELEMENT": "TYPE ELSET INPUT", "ELGEN": "ELSET ALLNODES",
    "NSET": "NSET ELSET GENERATE INSTANCE INTERNAL UNSORTED",
    "ELSET": "ELSET GENERATE INSTANCE INTERNAL UNSORTED",
    "SURFACE": "NAME TYPE INTERNAL TRIM PROPERTY NOTHICK NOOFFSET MAXRATIO SCALETHICK FILLETRADIUS",
    "PART": "NAME", "ENDPART": "", "ASSEMBLY": "NAME", "ENDASSEMBLY": "", "INSTANCE": "NAME PART",
    "ENDINSTANCE": ""}
# These tie nodes together or take elements away, which a mesh cannot.
COUPLINGS = re.compile(r"TIE|MPC|EQUATIONF?|(KINEMATIC|DISTRIBUTING|SHELLTOSOLID)?COUPLING|"
                       r"FASTENER|CONTACT(PAIR)?|RIGIDBODY|EMBEDDEDELEMENT|CYCLICSYMMETRYMODEL|"
                       r"MODELCHANGE")
# Besides all within a step.
HARMLESS = re.compile("|".join([
    r"HEADING|PREPRINT|RESTART|PARAMETER|PHYSICALCONSTANTS|UNITSYSTEM|(END)?STEP|\w*CONTROLS",
    r"\w*SECTIONS?|TRANSVERSESHEARSTIFFNESS|HOURGLASSSTIFFNESS|NODALTHICKNESS|NORMAL|REBAR\w*",
    r"ORIENTATION|TRANSFORMF?|DISTRIBUTION(TABLE)?|AMPLITUDE|TIMEPOINTS|FILTER|INITIALCONDITIONS",
    r"BOUNDARYF?|(NONSTRUCTURAL)?MASS|ROTARYINERTIA|HEATCAP|SPRING|DASHPOT|KINEMATIC|DISTRIBUTING",
    # materials
    r"(USER)?MATERIAL|DENSITY|\w*CONDUCTIVITY|SPECIFIC\w+|LATENTHEAT|EXPANSION|HEATGENERATION",
    r"\w*ELASTIC|\w*PLASTIC(ITY)?|\w*HARDENING|\w*FOAM|CREEP|\w*DAMPING|DAMAGE\w+|\w*TESTDATA|EOS",
    r"DEPVAR|USER(DEFINEDFIELD|OUTPUTVARIABLES)|\w*HEATFRACTION|DIFFUSIVITY|SOLUBILITY|KAPPA",
    r"\w*PERMEABILITY|POROUS\w+|SORPTION|VISCOSITY|FLUID(CONSTANTS|BEHAVIOR|DENSITY|BULKMODULUS)",
    r"CONCRETE\w*|DRUCKERPRAGER\w*|MOHRCOULOMB|RATEDEPENDENT|POTENTIAL|\w*FAILURE|FAILSTR\w+",
    r"DIELECTRIC|PIEZOELECTRIC|ACOUSTICMEDIUM|MULLINSEFFECT|SWELLING|VALUESATINFINITY",
    # what happens on surfaces
    r"SURFACE(INTERACTION|BEHAVIOR|PROPERTY\w*|SMOOTHING)|FRICTION|GAP\w*|FILMPROPERTY|EMISSIVITY",
    r"CAVITYDEFINITION|COHESIVEBEHAVIOR|CONTACT\w+|CONNECTOR\w+|SUBMODEL|DESIGNVARIABLES"]))
WORDS = re.compile(r'(?:^|,)((?:"[^"]*"|[^,])*)')


def words_of(line: Line) -> list[str]:
    text = line.text.rstrip(", \t")
    return [word.strip().strip('"') for word in (WORDS.findall(text) if '"' in text
                                                 else text.split(","))]


@dataclass
class Card:
    keyword: str
    given: dict[str, str]
    line: Line
    rows: list[Line] = field(default_factory=list)

    def add_parameters(self, words: list[str]) -> None:
        pairs = (word.partition("=") for word in words if word)
        self.given |= {"".join(key.upper().split()): value.strip(' "') for key, _, value in pairs}

    @property
    def spelling(self) -> str:
        return words_of(self.line)[0][:40]


def _with_included(lines: Iterable[Line], main: Path) -> Iterator[Line]:
    for line in lines:
        text = line.text.strip()
        if text[:1] == "*" and (name := re.match(r"\*\s*include\s*,\s*input\s*=(.*)", text, re.I)):
            yield from _with_included(line.included(name[1].rstrip(","), main), main)
        elif text.strip(", \t") and not text.startswith("**"):
            yield line


def _all_cards(path: Path) -> list[Card]:
    cards: list[Card] = []
    open_ended = False
    for line in _with_included(lines_of(path), path):
        text = line.text.strip()
        if text[0] == "*":
            keyword, *words = words_of(line)
            cards.append(Card("".join(keyword[1:].upper().split()), {}, line))
            cards[-1].add_parameters(words)
        elif open_ended and re.match(r"[a-z ]+=|(generate|internal|unsorted) *(,|$)", text, re.I):
            cards[-1].add_parameters(words_of(line))
        elif cards:
            cards[-1].rows.append(line)
        open_ended = bool(cards) and not cards[-1].rows and text[-1] == ","
    return cards


def read_cards(path: Path) -> tuple[list[Card], list[str]]:
    """Those that make the mesh, and the keywords of the couplings."""
    cards, couplings, in_step = [], [], False
    for card in _all_cards(path):
        in_step = card.keyword == "STEP" or (in_step and card.keyword != "ENDSTEP")
        if card.keyword in UNDERSTOOD:
            for name in card.given:
                if name not in UNDERSTOOD[card.keyword].split():
                    raise unknown(f"the parameter {name} of {card.spelling} in {card.line.place}")
            if "INPUT" in card.given:
                card.rows += _with_included(card.line.included(card.given["INPUT"], path), path)
            cards.append(card)
        elif COUPLINGS.fullmatch(card.keyword):
            couplings.append(f"*{card.keyword}")
        elif not in_step and not HARMLESS.fullmatch(card.keyword):
            raise unknown(f"the keyword {card.spelling} in {card.line.place}")
    return cards, couplings
