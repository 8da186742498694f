"""The steps that the methods share, each as tasks over tiles or as one global task."""
