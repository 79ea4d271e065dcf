"""The paper's designs, the beamformers that realise them, and their files."""
