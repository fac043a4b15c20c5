package service

import (
	"net"
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestWeakConnsGrowsOnlyWithTheConnectionsThatAreAlive(t *testing.T) {
	var set weakConns
	kept, _ := net.Pipe()
	set.add(kept)
	set.add(struct{ net.Conn }{kept}) // is no pointer
	for i := range 10_000 {
		dropped, _ := net.Pipe()
		set.add(dropped)
		if i%500 == 0 {
			runtime.GC()
		}
	}
	assert.Less(t, len(set.conns), 2_000)
	runtime.GC()
	assert.Equal(t, []net.Conn{kept}, set.take())
	assert.Empty(t, set.take())
}
