"""KRS messages on DDS: the topics, the gateway and a subscriber. Needs the extra `dds`."""
