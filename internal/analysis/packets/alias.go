package packets

// Segment is TCP's word for a Packet.
type Segment = Packet
