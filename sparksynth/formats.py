"""The version of the JSON files that this release writes. A reader refuses any later one."""

FORMAT_VERSION = 1
