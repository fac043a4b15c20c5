package share

import (
	"fmt"
	"sync/atomic"

	"github.com/puzpuzpuz/xsync/v4"
)

// index maps keys to entries. Reads take no lock, and it shrinks as keys go,
// which a Go map does not. For the one key of Shared it is a single pointer.
type index[K comparable, A, E any] struct {
	many *xsync.Map[K, *entry[K, A, E]]
	one  atomic.Pointer[entry[K, A, E]]
}

func (x *index[K, A, E]) init() {
	if _, single := any((*K)(nil)).(*struct{}); !single {
		x.many = xsync.NewMap[K, *entry[K, A, E]]()
	}
}

func (x *index[K, A, E]) load(key K) (e *entry[K, A, E]) {
	if x.many != nil {
		defer func() { _ = recover() }()
		e, _ = x.many.Load(key)
	} else {
		e = x.one.Load()
	}
	return e
}

// store deletes key if e is nil.
func (x *index[K, A, E]) store(key K, e *entry[K, A, E]) {
	switch {
	case x.many == nil:
		x.one.Store(e)
	case e == nil:
		x.many.Delete(key)
	default:
		x.many.Store(key, e)
	}
}

func (x *index[K, A, E]) each(visit func(*entry[K, A, E])) {
	if x.many != nil {
		for _, e := range x.many.Range {
			visit(e)
		}
		return
	}
	var only K
	if e := x.load(only); e != nil {
		visit(e)
	}
}

// checkKey returns an error for a key that could not be found in the index, or deleted from it.
func checkKey[K comparable](key K) (err error) {
	defer func() {
		if recover() != nil {
			err = fmt.Errorf("tenure: key of type %T cannot be compared", key)
		}
	}()
	if key != key { //nolint:gocritic // true of NaN
		return fmt.Errorf("tenure: key of type %T is not equal to itself (NaN)", key)
	}
	return nil
}
