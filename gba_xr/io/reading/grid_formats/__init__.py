"""A reader for each grid format that GDAL does not read, or reads only in part."""
