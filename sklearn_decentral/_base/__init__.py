"""What every floor uses: checks, errors, threads and type aliases."""
