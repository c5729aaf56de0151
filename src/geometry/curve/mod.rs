//! Arc fits and corner blends.
