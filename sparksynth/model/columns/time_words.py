"""The words of dates."""

ENGLISH = "en"
_MONTHS = {
    ENGLISH: "January February March April May June July August September October November December",
    "de": "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
    "es": "Enero Febrero Marzo Abril Mayo Junio Julio Agosto Septiembre Octubre Noviembre Diciembre",
    "fr": "Janvier Février Mars Avril Mai Juin Juillet Août Septembre Octobre Novembre Décembre",
    "it": "Gennaio Febbraio Marzo Aprile Maggio Giugno Luglio Agosto Settembre Ottobre Novembre Dicembre",
    "nl": "Januari Februari Maart April Mei Juni Juli Augustus September Oktober November December",
    "pt": "Janeiro Fevereiro Março Abril Maio Junho Julho Agosto Setembro Outubro Novembro Dezembro",
}
MONTHS = {language: names.split() for language, names in _MONTHS.items()}
SHORT_MONTHS = {language: [name[:3] for name in names] for language, names in MONTHS.items()}
SHORT_MONTHS["fr"] = ["Janv", "Févr", "Mars", "Avr", "Mai", "Juin", "Juil", "Août", "Sept", "Oct", "Nov", "Déc"]
SHORT_MONTHS["nl"][2] = "Mrt"
# By language, and then by each word in lower case.
MONTH_NUMBERS = {
    language: {
        word.lower(): number
        for number, (name, short) in enumerate(zip(names, SHORT_MONTHS[language], strict=True), start=1)
        for word in (name, short, name[:4])
    }
    for language, names in MONTHS.items()
}
WEEKDAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]
_IRREGULAR_ORDINALS = {1: "st", 2: "nd", 3: "rd", 21: "st", 22: "nd", 23: "rd", 31: "st"}
ORDINALS = [_IRREGULAR_ORDINALS.get(day, "th") for day in range(32)]  # the ending of each day
