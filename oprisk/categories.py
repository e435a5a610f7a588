"""Basel II's business lines (Annex 8) and event types (Annex 9), and the ways in which people spell them."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field

UNASSIGNED = "unassigned"

_FILLERS = frozenset({"and", "the", "of", "to", "n"})
_NO_CATEGORY = ("", UNASSIGNED, "n/a", "none", "null", "unknown", "not assigned", "unclassified", "unallocated")
_CODE_PREFIX = re.compile(r"\W*((?:bl|et|el)?[\W_]*\d+)[\W_]+(\D.*)", re.IGNORECASE)
_BRACKETED = re.compile(r"(.+?)\s*[(\[](.+)[)\]]\s*")
_DASHED = re.compile(r"(.+?)\s*(?:\s[-–—]\s|:)\s*(.+)")


def spelling_key(label: str) -> str:
    """What is left of a label without its case, accents, punctuation, small words, plurals and leading zeros."""
    plain = "".join(char for char in unicodedata.normalize("NFKD", label.casefold()) if not unicodedata.combining(char))
    words = [word for word in re.findall(r"\d+|[^\W\d_]+", plain) if word not in _FILLERS]
    key = "".join(word.lstrip("0") or "0" if word.isdigit() else word for word in map(_singular, words))
    # A label of nothing but small words ("N", "to") is still a label.
    return key or "".join(re.findall(r"[^\W_]+", plain))


def _singular(word: str) -> str:
    return word.removesuffix("s") if len(word) > 4 else word


@dataclass(frozen=True)
class Taxonomy:
    """One of Basel's two classifications."""

    field_name: str
    titles: Mapping[str, str]
    """The full name of each category, in Basel's order."""
    _spellings: Mapping[str, str] = field(repr=False)

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.titles, UNASSIGNED)

    def title(self, name: str) -> str:
        return self.titles.get(name, "Unassigned")

    def find(self, label: str) -> str | None:
        """The category that a name, a code or both together ("ET2 - External Fraud") stand for, if any."""
        if found := self._spellings.get(spelling_key(label)):
            return found
        for pattern in (_CODE_PREFIX, _BRACKETED, _DASHED):
            if parts := pattern.fullmatch(label.strip()[:200]):
                first, second = (self._spellings.get(spelling_key(part)) for part in parts.groups())
                if first is not None and first == second:
                    return first
        return None


def _taxonomy(field_name: str, prefixes: tuple[str, ...], entries: Mapping[str, tuple[str, ...]]) -> Taxonomy:
    spellings = {spelling_key(label): UNASSIGNED for label in _NO_CATEGORY}
    for number, (name, labels) in enumerate(entries.items(), 1):
        for label in (name, *labels, *(f"{prefix}{number}" for prefix in prefixes)):
            for spelt in (label, re.sub(r"[\W_]", "", label), re.sub(r"\W|_|\band\b", "", label)):
                spellings[spelling_key(spelt)] = name
    return Taxonomy(field_name, {name: labels[0] for name, labels in entries.items()}, spellings)


BUSINESS_LINES = _taxonomy(
    "business_line",
    ("", "BL"),
    {
        "corporate_finance": ("Corporate Finance", "CF"),
        "trading_and_sales": ("Trading and Sales", "Sales and Trading", "TS"),
        "retail_banking": ("Retail Banking", "RB"),
        "commercial_banking": ("Commercial Banking", "CB"),
        "payment_and_settlement": ("Payment and Settlement", "PS"),
        "agency_services": ("Agency Services", "Agency Services and Custody", "AS"),
        "asset_management": ("Asset Management", "AM"),
        "retail_brokerage": ("Retail Brokerage", "RBr", "RBK"),
        "corporate_items": ("Corporate Items", "CI"),
    },
)

EVENT_TYPES = _taxonomy(
    "event_type",
    ("", "ET", "EL"),
    {
        "internal_fraud": ("Internal Fraud", "IF"),
        "external_fraud": ("External Fraud", "EF"),
        "employment_practices": ("Employment Practices and Workplace Safety", "EPWS"),
        "clients_products": (
            "Clients, Products and Business Practices",
            "Customers, Products and Business Practices",
            "CPBP",
        ),
        "physical_assets": ("Damage to Physical Assets", "DPA", "DTPA"),
        "business_disruption": ("Business Disruption and System Failures", "BDSF"),
        "execution_delivery": (
            "Execution, Delivery and Process Management",
            "Execution, Delivery and Process Mgmt",
            "EDPM",
        ),
    },
)

TAXONOMIES = {taxonomy.field_name: taxonomy for taxonomy in (BUSINESS_LINES, EVENT_TYPES)}
