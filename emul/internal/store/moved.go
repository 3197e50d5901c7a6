// Package store has moved to internal/cache/store.
package store

import "testbed/internal/cache/store"

// The names that are still in use under this path.
type (
	Store     = store.Store
	Piece     = store.Piece
	Saved     = store.Saved
	Forgeries = store.Forgeries
	Forgeable = store.Forgeable
)

// WholeObject is store.WholeObject.
const WholeObject = store.WholeObject

// New is store.New.
var New = store.New
