"""The store: a folder of finished points and checkpoints, from which a call resumes."""
