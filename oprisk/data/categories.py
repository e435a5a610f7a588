"""Basel II's business lines (Annex 8) and event types (Annex 9), and the ways in which people spell them."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field

UNASSIGNED = "unassigned"

_NO_CATEGORY = ("", UNASSIGNED, "n/a", "none", "null", "unknown", "not assigned", "unclassified", "unallocated")
_NUMBERED = re.compile(r"([a-z]{0,2}[ _-]?\d+)[\W_]+(\D.*)", re.IGNORECASE)
_BRACKETED = re.compile(r"(.+?)\s*[(\[](.+)[)\]]\s*")
_DASHED = re.compile(r"(.+?)\s*(?:\s[-–—]\s|:)\s*(.+)")


def spelling_key(label: str) -> str:
    """What is left of a label without its case, accents, punctuation and leading zeros. 1.1 stays apart from 11."""
    plain = "".join(char for char in unicodedata.normalize("NFKD", label.casefold()) if not unicodedata.combining(char))
    words = re.findall(r"\d+|[^\W\d_]+", plain)
    return "".join(f"{word.lstrip('0')}." if word.isdigit() else word for word in words if word != "and")


def _basel_key(label: str) -> str:
    """Full names also come with and without their plurals. In a short code every letter counts."""
    key = spelling_key(label)
    return re.sub("and|s", "", key) if len(key) > 8 else key


@dataclass(frozen=True)
class Taxonomy:
    """One of Basel's two classifications."""

    field_name: str
    titles: Mapping[str, str]
    """The full name of each category, in Basel's order."""
    _prefix: str = field(repr=False)
    _spellings: Mapping[str, str] = field(repr=False)

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.titles, UNASSIGNED)

    def title(self, name: str) -> str:
        return self.titles.get(name, "Unassigned")

    def find(self, label: str) -> str | None:
        """The category that a name, a code or both together ("ET2 - External Fraud") stand for, if any.

        A number alone is no code, since banks number their own categories too.
        """
        if found := self._spellings.get(_basel_key(label)):
            return found
        for pattern in (_NUMBERED, _BRACKETED, _DASHED):
            if parts := pattern.fullmatch(label.strip()[:200]):
                first, second = (self._spellings.get(_basel_key(self._as_code(part))) for part in parts.groups())
                if first is not None and first == second:
                    return first
        return None

    def _as_code(self, part: str) -> str:
        return self._prefix + part if part.isdigit() else part


def _taxonomy(field_name: str, prefixes: tuple[str, ...], entries: Mapping[str, tuple[str, ...]]) -> Taxonomy:
    spellings = {_basel_key(label): UNASSIGNED for label in _NO_CATEGORY}
    for number, (name, labels) in enumerate(entries.items(), 1):
        for label in (name, *labels, *(f"{prefix}{number}" for prefix in prefixes)):
            spellings[_basel_key(label)] = name
    return Taxonomy(field_name, {name: labels[0] for name, labels in entries.items()}, prefixes[0], spellings)


BUSINESS_LINES = _taxonomy(
    "business_line",
    ("BL",),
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
    ("ET", "EL"),
    {
        "internal_fraud": ("Internal Fraud", "IF"),
        "external_fraud": ("External Fraud", "EF"),
        "employment_practices": ("Employment Practices and Workplace Safety", "EPWS"),
        "clients_products": (
            "Clients, Products and Business Practices",
            "Customers, Products and Business Practices",
            "CPBP",
        ),
        "physical_assets": ("Damage to Physical Assets", "Damage of Physical Assets", "DPA", "DTPA"),
        "business_disruption": ("Business Disruption and System Failures", "BDSF"),
        "execution_delivery": (
            "Execution, Delivery and Process Management",
            "Execution, Delivery and Process Mgmt",
            "EDPM",
        ),
    },
)

TAXONOMIES = {taxonomy.field_name: taxonomy for taxonomy in (BUSINESS_LINES, EVENT_TYPES)}
