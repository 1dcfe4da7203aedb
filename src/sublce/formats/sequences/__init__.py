"""FASTA and FASTQ."""
