"""Loss files in and out: CSV and XLSX as people really save them."""
