"""spark-submit jobs/sweep.py [flags], with the flags of `sparksynth sweep`."""

from sparksynth.cli.main import run

if __name__ == "__main__":
    run("sweep")
