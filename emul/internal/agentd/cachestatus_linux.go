package agentd

import "strconv"

const cacheStatusHeader = "Cache-Status"

// cacheStatus says how the response is being answered, as RFC 9211 has it, after what the caches
// upstream said. It is made as the first byte goes out, under the lock.
func (o *outlet) cacheStatus() string {
	own := strconv.QuoteToASCII(o.node.Topology().Nodes[o.node.ID()].Name)
	source, fetched := o.queue[0].Stream.(*stream)
	all := o.held == o.req.Span.Len()
	switch {
	case all && !fetched:
		return own + "; hit"
	case all && source.req.Viewing != o.req.Viewing:
		own += "; fwd=uri-miss; collapsed"
	case o.held > 0 && !all:
		own += "; fwd=partial"
	default:
		own += "; fwd=uri-miss"
	}
	if fetched && source.cacheStatus != "" {
		return source.cacheStatus + ", " + own
	}
	return own
}
