"""What every stage needs: errors, atomic storage, progress and bisection."""
