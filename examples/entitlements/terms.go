package main

import (
	"math/rand/v2"
	"time"
)

// terms are how the licence server grants seats: for how long, and how often it is too busy to.
type terms struct {
	shortest  time.Duration // a seat lasts for this, and up to half as long again
	busyEvery int           // of the requests for one user and feature; zero for never
}

var (
	usualTerms = terms{shortest: 5 * time.Minute}
	// harshTerms show in a few seconds what would otherwise take an hour.
	harshTerms = terms{shortest: time.Second, busyEvery: 3}
)

// busyFor is what the server asks for when it is busy.
const busyFor = 150 * time.Millisecond

// A caller is one user and feature, as the server sees them.
type caller struct {
	asked     int
	notBefore time.Time
}

func (t terms) duration() time.Duration { return t.shortest + rand.N(t.shortest/2) }

func (l *licenceServer) setTerms(t terms) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.terms = t
}

// busyLocked counts a request for a seat, and reports whether it is to be told to retry later.
func (l *licenceServer) busyLocked(r request) bool {
	if l.terms.busyEvery == 0 {
		return false
	}
	c, now := l.callers[r], time.Now()
	if now.Before(c.notBefore) {
		l.counts.brokenPauses++
	}
	c.asked++
	isBusy := c.asked%l.terms.busyEvery == 0
	if isBusy {
		c.notBefore = now.Add(busyFor)
		l.counts.pauses++
	}
	l.callers[r] = c
	return isBusy
}
