"""Every setting, once: it is a flag, a configuration key and a line of help."""

from dataclasses import dataclass

from sparksynth.cli import kinds as K

COMMANDS = {
    "demo": "make a school census and synthesize it",
    "synthesize": "draw a synthetic table and measure its risk",
    "plan": "expected risk and utility, and tuning, before any draw",
    "init": "profile the columns and print a configuration to start from",
    "evaluate": "compare a synthetic table with the original",
    "sweep": "map risk against utility over a grid of mechanisms",
}
_ALL = tuple(COMMANDS)
_READ = ("synthesize", "plan", "init", "evaluate", "sweep")
_TABULATE = ("synthesize", "plan", "evaluate", "sweep")
_MODEL = ("synthesize", "plan", "sweep")
_NOISE = (*_MODEL, "evaluate")  # evaluate takes them as the noise of a table that has no manifest
_DRAW = ("synthesize", "sweep", "demo")
_RUN = ("synthesize",)


@dataclass(frozen=True)
class Option:
    key: str
    kind: K.Kind
    commands: tuple[str, ...]
    help: str
    singular: str | None = None  # a second spelling, for a flag that repeats

    @property
    def flags(self) -> list[str]:
        return ["--" + name.replace("_", "-") for name in (self.singular, self.key) if name]


GROUPS = {
    "input and output": [
        Option("config", K.PATH, _READ, "a TOML file in which every flag is a key; flags override it"),
        Option("input", K.PATH, _READ, "a file, folder or glob of records"),
        Option("histogram", K.PATH, ("plan",), "a saved histogram.csv, in place of --input; starts no Spark"),
        Option("synthetic", K.PATH, ("evaluate",), "a run folder, or any tool's synthetic table"),
        Option("output", K.PATH, ("synthesize", "evaluate", "sweep"), "the folder to write"),
        Option(
            "private",
            K.PATH,
            ("synthesize", "evaluate"),
            "where the run's private folder is, if apart from its release",
        ),
        Option("overwrite", K.SWITCH, (*_DRAW, "evaluate"), "replace an earlier output of sparksynth"),
        Option("columns", K.NAMES, _READ, "the columns to use (default: all); others never reach the output"),
        Option(
            "weight", K.TEXT, _READ, "the column of whole-number frequencies, for a table that is already counted"
        ),
        Option("synthetic_weight", K.TEXT, ("evaluate",), "the same, for the synthetic table"),
        Option(
            "rows", K.whole(1, 10**9), ("demo",), "how many pupils (default: 200,000; the paper has 8,190,870)"
        ),
    ],
    "mechanism (plan and sweep take comma-separated lists, to compare)": [
        Option(
            "model",
            K.several(K.TEXT, "NAME"),
            _NOISE,
            "poisson, nbi (default), pig, delaporte, sichel, double-poisson or gaf",
        ),
        Option(
            "sigma",
            K.several(K.NUMBER, "S"),
            _NOISE,
            "the noise; no default, as the amount of protection is your decision",
        ),
        Option(
            "alpha", K.several(K.ALPHA, "A"), _MODEL, "the pseudocount of a random zero, or match-zeros (default)"
        ),
        Option(
            "target_tau4",
            K.several(K.NUMBER, "P"),
            _MODEL,
            "solve tau4(1) = P: for alpha if sigma is settled, else for sigma",
        ),
        Option("target_tau3", K.NUMBER, _MODEL, "solve tau3(1) = X for sigma"),
        Option(
            "sigma_decay",
            K.several(K.NUMBER, "D"),
            _NOISE,
            "give a cell of size f the noise sigma * f^-D, for D from 0 to 2",
        ),
        Option("nu", K.several(K.NUMBER, "V"), _NOISE, "the third parameter of delaporte, sichel and gaf"),
        Option(
            "replicates",
            K.several(K.whole(1, K.MOST_REPLICATES), "M"),
            _MODEL,
            "how many synthetic data sets (default: 1)",
        ),
    ],
    "further mechanisms": [
        Option("scale", K.NUMBER, _NOISE, "multiply every mean, for a smaller or larger release"),
        Option("fix_total", K.SWITCH, _MODEL, "keep the number of rows exactly, and so disclose it"),
        Option("fix_totals", K.NAMES, _MODEL, "keep this margin exactly, and so disclose it"),
        Option(
            "prior", K.PATH, _MODEL, "share alpha among random zeros by `margins`, or by a file of outside counts"
        ),
        Option("shrink", K.NUMBER, _MODEL, "move every mean this share of the way to the prior; biased"),
        Option(
            "ipf_margins",
            K.repeated(K.NAMES),
            _MODEL,
            "take the means from a log-linear fit to these margins",
            "ipf_margin",
        ),
        Option("parts", K.PARTS, _MODEL, "parts of the table with their own sigma and alpha"),
    ],
    "seed": [
        Option("seed_file", K.PATH, _DRAW, "a file that holds a fixed seed; SPARKSYNTH_SEED also serves"),
        Option("seed", K.SEED, _DRAW, "a fixed seed, for trials only: others can see a command line"),
    ],
    "guards": [
        Option(
            "max_tau4",
            K.SHARE,
            _MODEL,
            "the most tau4(1) allowed; above it synthesize publishes nothing and exits with 3",
        ),
        Option(
            "max_unique_risk",
            K.SHARE,
            ("synthesize", "plan"),
            "the same for P(f = 1 | s), at s = 1, 2, and 3 or more",
        ),
        Option("allow_identifiers", K.NAMES, _TABULATE, "columns to accept although they look like identifiers"),
        Option("allow_many_births", K.SWITCH, _MODEL, "accept an alpha that bears many times the input's rows"),
    ],
    "planning": [
        Option("recommend", K.SWITCH, ("plan",), "name the mechanism with the least error under --max-tau4"),
        Option("max_k", K.whole(2, 1000), ("plan",), "give tau for k up to this (default: 10)"),
        Option("plot", K.PATH, ("plan",), "draw tau4(1) against sigma and alpha, to a .png, .svg or .pdf file"),
        Option("json", K.SWITCH, ("plan",), "print the metrics.json form; a list of them for a comparison"),
    ],
    "measures": [
        Option(
            "margin",
            K.repeated(K.NAMES),
            ("evaluate", "sweep"),
            "a margin to measure (default: all one-way and two-way)",
        ),
        Option("keys", K.repeated(K.NAMES), ("evaluate",), "columns that an intruder knows"),
        Option("sensitive", K.NAMES, ("evaluate",), "the column that an intruder wants"),
        Option("loglinear", K.NAMES, ("evaluate", "sweep"), "the columns of a Poisson log-linear model"),
        Option(
            "terms",
            K.repeated(K.NAMES),
            ("evaluate", "sweep"),
            "an interaction of that model (default: all two-way)",
            "term",
        ),
        Option(
            "utility",
            K.choice("overlap", "k-marginal", "l1-error"),
            ("sweep",),
            "the map's utility (default: overlap with --loglinear, else k-marginal)",
        ),
        Option(
            "min_utility",
            K.NUMBER,
            ("sweep",),
            "name the safest setting with at least this utility (at most, for l1-error)",
        ),
    ],
    "domain and preparation": [
        Option("levels", K.LEVELS, _TABULATE, "declared levels, by column"),
        Option("codebook", K.PATH, _TABULATE, "a CSV or JSON file of declared levels"),
        Option(
            "structural_zeros",
            K.repeated(K.SQL),
            _TABULATE,
            "Spark SQL that is true of impossible cells",
            "structural_zero",
        ),
        Option(
            "observed_combinations",
            K.repeated(K.NAMES),
            _TABULATE,
            "columns of which only combinations in the data are possible",
        ),
        Option(
            "permitted_combinations",
            K.repeated(K.PATH),
            _TABULATE,
            "a file that lists the possible combinations of its columns",
        ),
        Option("prepare", K.PREPARE, _TABULATE, "bands, recoding and pooling, by column"),
        Option("missing", K.LABELS, _TABULATE, "labels to treat as missing, in every column"),
        Option(
            "merge_levels",
            K.SWITCH,
            _TABULATE,
            "merge levels that differ only in case, spacing, Unicode form or date spelling",
        ),
        Option("pool", K.whole(1, 10**15), _TABULATE, "pool the undeclared levels that fewer than N persons hold"),
    ],
    "reading": [
        Option("input_table", K.TEXT, _READ, "a catalog table, in place of --input"),
        Option(
            "input_format", K.TEXT, _READ, "csv, parquet, orc, json, spss, stata, sas, excel, or any Spark format"
        ),
        Option("input_options", K.PAIRS, _READ, "an option for Spark's reader of that format", "input_option"),
        Option("where", K.SQL, _READ, "use only the records for which this Spark SQL holds"),
        Option("delimiter", K.DELIMITER, _READ, "a character, or comma, semicolon, tab or bar"),
        Option("encoding", K.ENCODING, _READ, "for example utf-8, utf-16 or windows-1250"),
        Option("skip_lines", K.whole(0, 1000), _READ, "how many lines come before the header"),
        Option("header", K.NAMES, _READ, "the column names, for a file that has no header"),
        Option("quote", K.CHARACTER, _READ, 'the quote character (default: "), or none'),
        Option("escape", K.CHARACTER, _READ, "what escapes a quote inside quotes, if it is not doubled"),
        Option("keep_spaces", K.SWITCH, _READ, "keep the spaces around unquoted fields"),
        Option("keep_blank_rows", K.SWITCH, _READ, "read a row of bare delimiters as a record of missing values"),
        Option(
            "input_null_marker",
            K.TEXT,
            _READ,
            "the text that means missing; an empty field is then the empty string",
        ),
        Option("sheet", K.TEXT, _READ, "the sheet of a workbook"),
    ],
    "writing": [
        Option("format", K.choice("parquet", "csv", "orc"), _RUN, "of the synthetic rows (default: parquet)"),
        Option("partition_by", K.NAMES, _RUN, "a folder for each combination of these columns"),
        Option("single_file", K.SWITCH, _RUN, "one file for each replicate"),
        Option("shuffle", K.SWITCH, _RUN, "mix the rows, in place of keeping each cell's together"),
        Option("null_marker", K.TEXT, _RUN, "the text for a missing value in CSV"),
        Option(
            "escape_formulas",
            K.SWITCH,
            _RUN,
            "in CSV, put an apostrophe before labels that a spreadsheet would run",
        ),
        Option("output_table", K.TEXT, _RUN, "also register the rows as this catalog table"),
        Option("no_report", K.SWITCH, (*_DRAW, "evaluate"), "write no report.html"),
    ],
    "Spark and schedulers": [
        Option("master", K.TEXT, _ALL, "a Spark master, or an sc:// URL for Spark Connect (default: local)"),
        Option("conf", K.PAIRS, _ALL, "a Spark setting"),
        Option(
            "run_date", K.DATE, _READ, "what {run_date} stands for in paths and --where (default: today in UTC)"
        ),
        Option("log_format", K.choice("text", "json"), _ALL, "of progress, warnings and errors (default: text)"),
    ],
}
OPTIONS = {option.key: option for group in GROUPS.values() for option in group}
