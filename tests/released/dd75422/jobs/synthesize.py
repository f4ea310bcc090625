"""spark-submit jobs/synthesize.py [flags], with the flags of `sparksynth synthesize`."""

from sparksynth.cli.main import run

if __name__ == "__main__":
    run("synthesize")
