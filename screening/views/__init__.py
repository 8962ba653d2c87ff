"""Ways to show answers and tables: text, pictures, the report and exports."""
