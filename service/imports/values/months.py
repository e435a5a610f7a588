"""The names of the months in the main European languages."""

from functools import lru_cache

from service.imports.values.words import fold

# Whole names and genitives. Any start of a name, of three letters or more, counts if it fits one month only.
_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari styczeń stycznia leden ledna ianuarie tammikuuta "
    "январь января ocak ιανουαρίου",
    "february februar février febrero febbraio fevereiro februari luty lutego únor února februarie helmikuuta "
    "февраль февраля şubat φεβρουαρίου",
    "march märz maerz mrz mars marzo março maart mrt marts marzec marca březen března martie március maaliskuuta "
    "март марта μαρτίου",
    "april avril abril aprile kwiecień kwietnia duben dubna aprilie április huhtikuuta апрель апреля nisan απριλίου",
    "may mai mayo maggio maio mei maj maja květen května május toukokuuta май мая mayıs μαΐου",
    "june juni juin junio giugno junho czerwiec czerwca červen června iunie június kesäkuuta июнь июня haziran ιουνίου",
    "july juli juillet julio luglio julho lipiec lipca červenec července iulie július heinäkuuta июль июля temmuz "
    "ιουλίου",
    "august août agosto augustus augusti sierpień sierpnia srpen srpna augusztus elokuuta август августа ağustos "
    "αυγούστου",
    "september septembre septiembre settembre setembro wrzesień września září septembrie szeptember syyskuuta "
    "сентябрь сентября eylül σεπτεμβρίου",
    "october oktober octobre octubre ottobre outubro październik października říjen října octombrie lokakuuta "
    "октябрь октября ekim οκτωβρίου",
    "november novembre noviembre novembro listopad listopadu listopada noiembrie marraskuuta ноябрь ноября kasım "
    "νοεμβρίου",
    "december dezember décembre diciembre dicembre dezembro desember grudzień grudnia prosinec prosince decembrie "
    "joulukuuta декабрь декабря aralık δεκεμβρίου",
)
_MONTHS = {"mar": 3} | {fold(name): month for month, names in enumerate(_NAMES, 1) for name in names.split()}


@lru_cache(maxsize=1_024)
def month_named(word: str) -> int | None:
    """The number of the month that `word` names, if any. Pass the word through `fold` first."""
    if word in _MONTHS:
        return _MONTHS[word]
    months = {month for name, month in _MONTHS.items() if name.startswith(word)}
    return months.pop() if len(word) >= 3 and len(months) == 1 else None
