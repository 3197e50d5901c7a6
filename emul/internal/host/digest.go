package host

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"

	"testbed/agents"
	"testbed/internal/cache/store"
)

// Digest implements agents.Node. Content is a function of the object, the offset and what
// was forged, so hashing those tells the same bytes apart as hashing the bytes, on both engines.
func (h *Host) Digest(s agents.Stream, span agents.Span) (agents.Digest, error) {
	if span.Len() == 0 || span.Within(s.Span()) != span {
		return agents.Digest{}, fmt.Errorf("the stream does not have the bytes from %d to %d", span.Start, span.End)
	}
	if err := s.Wait(span.End); err != nil {
		return agents.Digest{}, err
	}
	text := binary.AppendVarint(make([]byte, 0, 64), int64(s.Object().ID))
	for _, part := range append([]agents.Span{span}, store.Piece{Span: span, Stream: s}.Forgeries()...) {
		text = binary.AppendVarint(binary.AppendVarint(text, int64(part.Start)), int64(part.End))
	}
	return sha256.Sum256(text), nil
}
