"""spark-submit jobs/demo.py [flags], with the flags of `sparksynth demo`."""

from sparksynth.cli.main import run

if __name__ == "__main__":
    run("demo")
