//! Arc fitting and corner blending.
