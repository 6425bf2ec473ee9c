"""The pulse of an air shower as a witness of station clocks."""
