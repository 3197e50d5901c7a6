package store

import (
	"slices"

	"testbed/agents"
)

// Forgeries is the stretches of an object that hold wrong bytes: sorted, and with gaps between them.
// A byte can be wrong in one way only (see content.Forge), so they say all there is to say about content.
type Forgeries []agents.Span

// Forgeable is a stream that can bring wrong bytes.
type Forgeable interface {
	// Forgeries covers at least what has arrived. It must not be changed.
	Forgeries() Forgeries
}

// With adds a span that begins no earlier than the last one. It leaves f as it is.
func (f Forgeries) With(span agents.Span) Forgeries {
	last := len(f) - 1
	switch {
	case span.Len() == 0:
		return f
	case last >= 0 && f[last].End >= span.Start:
		f, span = f[:last], agents.Span{Start: f[last].Start, End: max(f[last].End, span.End)}
	}
	return append(slices.Clip(f), span)
}

// Merge adds what lies within a span of other forgeries, as With does.
func (f Forgeries) Merge(other Forgeries, within agents.Span) Forgeries {
	for _, span := range other {
		f = f.With(span.Within(within))
	}
	return f
}

// Split appends the pieces of a span, cut where right bytes and wrong ones meet. Some may be empty.
func (f Forgeries) Split(pieces []Piece, span agents.Span) []Piece {
	for _, forged := range f {
		forged = forged.Within(span)
		if forged.Len() > 0 {
			right := agents.Span{Start: span.Start, End: forged.Start}
			pieces = append(pieces, Piece{Span: right}, Piece{Span: forged, Forged: true})
			span.Start = forged.End
		}
	}
	return append(pieces, Piece{Span: span})
}

// Forgeries is the wrong bytes of the piece. Those of its stream are known as far as they have arrived.
func (p Piece) Forgeries() (found Forgeries) {
	if p.Forged {
		return found.With(p.Span)
	}
	if s, ok := p.Stream.(Forgeable); ok {
		return found.Merge(s.Forgeries(), p.Span)
	}
	return nil
}

// withoutStream appends what has arrived of the piece.
func (p Piece) withoutStream(pieces []Piece) []Piece {
	if p.Stream != nil {
		p.End = min(p.End, p.Stream.Position())
	}
	return p.Forgeries().Split(pieces, p.Span)
}
