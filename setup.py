import re
from pathlib import Path

from setuptools import find_packages, setup

HERE = Path(__file__).parent
VERSION = re.findall(r'__version__ = "(.+)"', (HERE / "sparksynth/__init__.py").read_text("utf-8"))[0]

setup(
    name="sparksynth",
    version=VERSION,
    description="Synthetic categorical microdata on Apache Spark, with disclosure risk known in advance",
    long_description=(HERE / "README.md").read_text("utf-8"),
    long_description_content_type="text/markdown",
    license="MIT",
    python_requires=">=3.11",
    packages=find_packages(include=["sparksynth", "sparksynth.*"]),
    package_data={"sparksynth": ["py.typed", "report/templates/*"]},
    install_requires=[
        "pyspark>=3.5,<5",
        "numpy>=1.23.5,<3",
        "scipy>=1.10,<2",
        "pandas>=1.5.3,<3",  # pyspark warns on pandas 3
        "pyarrow>=14",
        "scikit-learn>=1.3",  # on the driver, to fit the trees of edition 1
        "rich>=13",
        "jinja2>=3.1",
        "matplotlib>=3.7",
    ],
    extras_require={
        "formats": ["pyreadstat>=1.3", "python-calamine>=0.4", "openpyxl>=3.1", "xlrd>=2"],
        "local": ["pysail>=0.7.2,<0.8", "pyspark[connect]==4.2.*"],  # Sail takes the UDFs of no other pyspark
        "connect": ["pyspark[connect]"],
        "dev": [
            "pytest>=8",
            "pytest-xdist",
            "hypothesis",
            "mpmath",
            "opendp",
            "statsmodels",
            "deltalake",
            "duckdb",
            "xlwt",
            "playwright",
            "ruff",
            "mypy",
            "import-linter>=2.18",
            "build",
        ],
    },
    entry_points={"console_scripts": ["sparksynth = sparksynth.cli.main:run"]},
)
