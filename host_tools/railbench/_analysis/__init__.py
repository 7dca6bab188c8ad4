"""The tools that serve every link: decoding, verifying, reporting and sniffing."""
