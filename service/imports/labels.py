"""The bank's own labels for categories: all that are unknown, each with the Basel name that it likely stands for."""

import re
from collections import Counter
from collections.abc import Mapping
from difflib import get_close_matches

from oprisk.data.categories import TAXONOMIES
from oprisk.diagnostics import Message, Option
from service.imports.values.words import words

MOST_LABELS = 2_000
"""As many as a dataset's aliases can hold."""

# Starts of words, from the level 2 categories and the examples of Basel II's Annexes 8 and 9, and their translations.
# The category with the most matches wins.
_STEMS = {
    "event_type": {
        "internal_fraud": "intern int insider rogue unauthori embezzl brib misappropri unterschlag wewn внутр",
        "external_fraud": "extern ext card kart carte tarjeta skim phish hack cyber robber theft forg cheque scam "
        "atm diebstahl raub zewn внешн",
        "employment_practices": "employ emploi emple hr staff workplace safety discrimin harass labo personal "
        "personnel beschaftig arbeit travail impiego injur",
        "clients_products": "client custom product produ prodot missel mis conduct suitab fiduciar complian aml "
        "launder sanction antitrust privacy advis redress kund legal litigat regulat",
        "physical_assets": "damage physical fire flood storm earthquake disaster vandal terror sachsch brand dommage "
        "dano danni incendi",
        "business_disruption": "outage system sistem it ict disrupt software hardware telecom downtime power ausfall "
        "unterbrech panne interrup dysfonction technolog",
        "execution_delivery": "exec ejecu esecu deliver process proces prozess error fehler erreur settle entry "
        "booking reconcil vendor supplier abwickl ausfuhr document payment",
    },
    "business_line": {
        "corporate_finance": "merger advisory underwrit ipo investment unternehmensfinanz",
        "trading_and_sales": "trad market treasury sales handel negocia fx equit derivat",
        "retail_banking": "retail consumer card mortgage branch privat personal detail minorista filial",
        "commercial_banking": "commercial comercial sme lending leasing factoring wholesale firmen entreprise empresa",
        "payment_and_settlement": "pay settle clearing transfer zahlung paiement pago pagament",
        "agency_services": "agency custod trust depo escrow",
        "asset_management": "asset fund wealth vermogen gestion",
        "retail_brokerage": "broker courtage",
        "corporate_items": "head hq group central zentral",
    },
}
_SHORTEST_STEM = 4
"""A shorter one must be the whole word."""


def likely_name(field: str, label: str) -> str | None:
    titles = TAXONOMIES[field].titles
    label_words = words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label))
    spellings = {" ".join(words(text)): name for name, title in titles.items() for text in (name, title)}
    if close := get_close_matches(" ".join(label_words), spellings, n=1, cutoff=0.85):
        return spellings[close[0]]
    scores = Counter({name: sum(_begins(word, stems) for word in label_words) for name, stems in _STEMS[field].items()})
    (best, score), (_, next_score) = scores.most_common(2)
    return best if score > next_score else None


def _begins(word: str, stems: str) -> bool:
    return any(word.startswith(stem) if len(stem) >= _SHORTEST_STEM else word == stem for stem in stems.split())


def unknown_labels_message(counts: Mapping[str, Counter[str]]) -> Message:
    """Lists every label, so that one round of aliases is enough. Empty if there are none."""
    pieces: list[str | Option] = []
    for field, labels in counts.items():
        if labels:
            listed = [
                Message(f"{label!r} on {count:,} ", "row (" if count == 1 else "rows (", _alias(field, label), ")")
                for label, count in labels.most_common(MOST_LABELS)
            ]
            more = f", and {len(labels) - MOST_LABELS:,} more" if len(labels) > MOST_LABELS else ""
            aliases = Option(f"aliases.{field}", text=f"the dataset's aliases.{field}")
            pieces += ["Add these labels to ", aliases, ": ", Message.joined(", ", listed), f"{more}. "]
    return Message(*pieces)


def _alias(field: str, label: str) -> Option:
    likely = likely_name(field, label)
    text = f"perhaps {likely}" if likely else "no likely name"
    return Option(f"aliases.{field}.{label}", (likely,) if likely else (), text, TAXONOMIES[field].names)
