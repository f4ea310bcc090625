"""spark-submit jobs/init.py [flags], with the flags of `sparksynth init`."""

from sparksynth.cli.main import run

if __name__ == "__main__":
    run("init")
