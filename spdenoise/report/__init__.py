"""The experiment behind `spdenoise compare`, and its tables, curves, contact sheets and page."""
