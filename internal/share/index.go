package share

import (
	"fmt"
	"reflect"
	"sync/atomic"

	"github.com/puzpuzpuz/xsync/v4"
)

// An index has the current entry of each key. Reading it takes no lock.
type index interface {
	load(key any) *entry
	store(key any, e *entry) // e is nil to delete the key
	all(yield func(*entry) bool)
}

// Keyed is a Table that can find a key without allocating.
type Keyed[K comparable] struct {
	Table *Table
	keys  *manyKeys[K] // nil if K has only one value
}

func newKeyed[K comparable](config Config, types types) *Keyed[K] {
	if _, single := any((*K)(nil)).(*struct{}); single {
		return &Keyed[K]{Table: newTable(config, types, new(oneKey))}
	}
	keys := &manyKeys[K]{xsync.NewMap[K, *entry](), holdsInterface(reflect.TypeFor[K]())}
	return &Keyed[K]{newTable(config, types, keys), keys}
}

// oneKey is the index of Shared.
type oneKey struct{ atomic.Pointer[entry] }

func (x *oneKey) load(any) *entry       { return x.Load() }
func (x *oneKey) store(_ any, e *entry) { x.Store(e) }

func (x *oneKey) all(yield func(*entry) bool) {
	if e := x.Load(); e != nil {
		yield(e)
	}
}

// manyKeys shrinks as keys go, which a Go map does not.
type manyKeys[K comparable] struct {
	entries *xsync.Map[K, *entry]
	risky   bool // a key may hold an interface, and so something that cannot be hashed
}

func holdsInterface(t reflect.Type) bool {
	if t.Kind() == reflect.Struct {
		for field := range t.Fields() {
			if holdsInterface(field.Type) {
				return true
			}
		}
	}
	return t.Kind() == reflect.Interface || t.Kind() == reflect.Array && holdsInterface(t.Elem())
}

// get is load without the allocation that turning a key into an any can take.
func (x *manyKeys[K]) get(key K) *entry {
	if x.risky && checkKey(key) != nil {
		return nil
	}
	e, _ := x.entries.Load(key)
	return e
}

func (x *manyKeys[K]) load(key any) *entry { return x.get(KeyAs[K](key)) }

func (x *manyKeys[K]) store(key any, e *entry) {
	if e == nil {
		x.entries.Delete(KeyAs[K](key))
	} else {
		x.entries.Store(KeyAs[K](key), e)
	}
}

func (x *manyKeys[K]) all(yield func(*entry) bool) {
	x.entries.Range(func(_ K, e *entry) bool { return yield(e) })
}

// KeyAs returns a key of a table as the K that it was. Unlike key.(K), it accepts a nil interface.
func KeyAs[K comparable](key any) K {
	k, _ := key.(K)
	return k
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
