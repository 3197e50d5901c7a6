// Package spare keeps values for reuse, where a simulation would otherwise allocate one for each request.
package spare

// Pile is for one goroutine, and unlike sync.Pool gives the same values in every run. Its zero value is empty.
type Pile[T any] []*T

// Take returns the value that was last put back, as it was left, or else a new one.
func (p *Pile[T]) Take() *T {
	last := len(*p) - 1
	if last < 0 {
		return new(T)
	}
	value := (*p)[last]
	*p = (*p)[:last]
	return value
}

// Put takes a value that nothing refers to any more.
func (p *Pile[T]) Put(value *T) { *p = append(*p, value) }
