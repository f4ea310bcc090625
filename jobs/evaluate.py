"""spark-submit jobs/evaluate.py [flags], with the flags of `sparksynth evaluate`."""

from sparksynth.cli.main import run

if __name__ == "__main__":
    run("evaluate")
