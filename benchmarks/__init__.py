"""Cost and quality beside WebRTC's AEC3 and SpeexDSP: `make bench`. Not part of the installed package."""
