"""Problems, distances, readers, samples and generators."""
