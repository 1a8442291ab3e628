//! Data files and configs, as people save them.
