"""The strongest policy for one vehicle that needs neither training nor the exact table."""
