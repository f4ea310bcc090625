"""Files and folders on the local disk, on Hadoop and in object stores, and catalogs."""
