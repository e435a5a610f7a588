"""The headers under which each field is usually found."""

from service.imports.options import FieldName

# For each field, tiers of headers from the surest down. The field's own name outranks them all. Case, accents,
# punctuation, the order of the words, and words such as "Basel" and "level 1" do not matter. Headers that often mean
# something else are left out on purpose: "No." counts rows, and as an id would let one file overwrite another's
# losses; "Net loss" is not the gross amount.
SYNONYMS: dict[FieldName, tuple[str, ...]] = {
    "id": (
        "loss id, event id, loss event id, risk event id, incident id, case id, record id, external id, unique id, "
        "loss reference, event reference, loss event reference, incident reference, case reference, loss number, "
        "event number, loss event number, incident number, case number, identifier, loss identifier, event identifier, "
        "ereignis id, schaden id, schadennummer, schaden nr, identifiant",
        "reference, reference number, reference id, id number, referenz, referencia, riferimento",
    ),
    "accounted_on": (
        "accounting date, accounted date, accounted, booking date, booked date, book date, booked on, booked, "
        "posting date, posted date, posted on, posted, recognition date, recognised on, recognized on, gl date, "
        "date of first accounting, accounting, buchungsdatum, buchungstag, date comptable, date comptabilisation, "
        "fecha contable, fecha contabilizacion, data contabile, data contabilizzazione, boekdatum, boekingsdatum, "
        "data ksiegowania",
        "date, datum, fecha, data, dato, дата",
        "loss date, schadendatum, schadensdatum, verlustdatum, date perte, fecha perdida",
    ),
    "discovered_on": (
        "discovery date, discovered date, discovered, discovery, detection date, detected date, detected on, detected, "
        "identification date, identified date, identified on, entdeckungsdatum, date decouverte, date detection, "
        "fecha descubrimiento, fecha deteccion, data rilevazione, data wykrycia",
    ),
    "occurred_on": (
        "occurrence date, occurence date, occurred date, occurred, occured on, occurrence, event date, incident date, "
        "loss event date, ereignisdatum, eintrittsdatum, date survenance, date evenement, fecha ocurrencia, "
        "fecha evento, data accadimento, data evento, data zdarzenia",
    ),
    "gross_amount": (
        "gross loss, gross loss amount, gross, gross losses, total gross loss, gross value, gross loss value, "
        "bruttoverlust, bruttoschaden, bruttobetrag, brutto, perte brute, montant brut, perdida bruta, importe bruto, "
        "perdita lorda, importo lordo, bruto verlies, strata brutto",
        "amount, loss, loss amount, losses, loss value, total loss, total loss amount, amount lost, loss size, betrag, "
        "verlust, schaden, schadenhohe, schadenshohe, schadenbetrag, verlustbetrag, montant, montant perte, perte, "
        "importe, monto, perdida, importo, perdita, perda, bedrag, verlies, belopp, belob, kwota, castka, сумма",
        "value, valor",
    ),
    "currency": (
        "ccy, cur, curr, currency code, ccy code, iso currency, loss currency, wahrung, waehrung, devise, moneda, "
        "divisa, valuta, moeda, waluta, валюта",
    ),
    "recovery_amount": (
        "recovery, recoveries, recovered, recovered amount, direct recovery, direct recoveries, other recovery, "
        "other recoveries, non insurance recovery, non insurance recoveries, direct recovery amount, ruckfluss, "
        "recouvrement, recuperation, recuperacion, recupero",
    ),
    "insurance_recovery_amount": (
        "insurance recovery, insurance recoveries, insurance recovered, insurance amount, insurance payout, "
        "insurance proceeds, versicherungsleistung, recuperation assurance",
        "insurance",
    ),
    "business_line": (
        "bl, line of business, lob, business lines, business line code, bl code, business line name, geschaftsfeld, "
        "geschaeftsfeld, ligne metier, ligne activite, linea negocio, linea business, linia biznesowa",
        "line, business, business area, division",
    ),
    "event_type": (
        "et, loss event type, risk event type, event types, event category, event type category, event type code, "
        "et code, event type name, loss event category, ereignistyp, ereigniskategorie, ereignisart, type evenement, "
        "tipo evento, rodzaj zdarzenia",
        "category, type, risk category, risk type, loss type, loss category, kategorie, categorie, categoria",
    ),
    "unit": ("unit of measure, uom, orc, operational risk category", "business unit, org unit, organisational unit"),
    "group_id": (
        "common cause, common cause id, group reference, event group, event group id, loss group, "
        "loss group id, root event id, parent event id, linked event id",
        "group",
    ),
    "description": (
        "desc, descr, event description, loss description, incident description, beschreibung, descripcion, "
        "descrizione, descricao, omschrijving, beskrivning, beskrivelse, opis, popis, описание",
        "narrative, details, summary, short description, libelle",
    ),
    "attributes": (),
    "postings": (),
    "censored": ("is censored, censored flag, right censored",),
    "credit_boundary": ("credit boundary flag, credit risk boundary, credit boundary event",),
    "market_boundary": ("market boundary flag, market risk boundary, market boundary event",),
    "event_subtype": ("event type level 2, event type l2, event category level 2, event subcategory",),
    "flags": ("risk flags",),
    "legal_entity": ("legal entity name", "entity name"),
    "legal_entity_code": ("legal entity identifier", "entity code"),  # "Lei" alone is Romania's currency.
    "legal_entity_code_type": ("entity code type",),
}

YEARS = "year, accounting year, booking year, loss year, jahr, annee, an, ano, anno, jaar, rok, год"
"""These date a loss only in a file with no date column, since a year would otherwise outrank a full date."""

MONTHS = (
    "month, accounting month, booking month, loss month, year month, period, accounting period, posting period, "
    "monat, buchungsmonat, periode, mois, mes, mese, periodo, maand, manad, maned, kuukausi, miesiac, mesic, месяц"
)

FALLBACKS: dict[FieldName, str] = {
    "accounted_on": (
        "value date, transaction date, entry date, reported date, reported on, claim date, payment date, "
        "settlement date, yr, yy, accident year, fiscal year, exercice, ejercicio, vuosi, ar, aar, ev, yil, "
        "belegdatum, wertstellung, valutadatum, date operation, fecha operacion, data lancamento, bokforingsdatum, "
        "bogforingsdato, bokforingsdato, paivamaara, pvm, kirjauspaiva, tarih, tarihi, datum uctovani, дата проводки, "
        "ημερομηνια, 日付, 計上日, 発生日, 日期, 날짜, 일자"
    ),
    "gross_amount": (
        "claim amount, claim size, damage, cost, total cost, fine, penalty, "
        "schadensumme, schadenssumme, schadensbetrag, verlusthohe, cout, coste, costo, quantia, montante, ammontare, "
        "schade, schadebedrag, belop, forlust, maara, summa, tappio, suma, strata, ztrata, osszeg, "
        "veszteseg, tutar, zarar, убыток, сумма убытка, сума, ποσο, 金額, 損失額, 金额, 损失金额, 금액"
    ),
}
"""These count only in a file with no other header for the amount, or for any date. They may well mean something else
beside one, and a column that moved out of the attributes would change the ids that are made for rows."""

SHORT_YEARS = f"{YEARS}, yr, yy, accident year, fiscal year, exercice, ejercicio, vuosi, ar, aar, ev, yil"
"""Under these, a number of two digits is a year."""

HINTS: dict[FieldName, tuple[str, ...]] = {
    "currency": ("currency", "ccy"),
    "recovery_amount": ("recover",),
    "business_line": ("businessline",),
    "event_type": ("eventtype",),
    "credit_boundary": ("creditboundary", "creditrelated"),
}
"""Parts of a header that suggest a field, and earn a warning if no column is read as that field."""
