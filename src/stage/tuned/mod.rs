//! Motion settings for each kind of motion.
