package proptest

import (
	"cmp"
	"time"
)

// This file has the part of the tableModel that says when a value expires, is refreshed and is renewed.

const (
	modelNever = time.Hour
	leaseMax   = 25 // ticks
)

type modelledTerm struct {
	opened, end, ageEnd time.Duration
	expiry, wanted      time.Duration // as the value states them, or modelNever

	due, window, spacing           time.Duration
	heldBackUntil, heldBackSpacing time.Duration
	retryAt, firstTry, lastTry     time.Duration
	ttl, began, renewAt            time.Duration // of a lease; ttl is zero for others
	firstExpiry                    time.Duration // of its latest term
	renewed                        int           // times, in its latest term
}

func (a *modelled) refreshAt() time.Duration {
	return min(max(a.due, a.heldBackUntil, a.retryAt), a.end)
}

func (m *tableModel) setLifetime(a, old *modelled) {
	a.modelledTerm = modelledTerm{opened: m.now, ageEnd: modelNever, expiry: modelNever, wanted: modelNever, firstTry: modelNever, renewAt: modelNever}
	if m.maxAge > 0 {
		a.ageEnd = m.now + m.maxAge
	}
	if m.grants != nil {
		a.expiry = m.now + *m.grants
	}
	if m.grants != nil && m.leases {
		a.ttl, a.began, a.firstExpiry = max(*m.grants, 1), m.now, a.expiry
		m.planRenewal(a)
	}
	if m.wants != nil {
		a.wanted = m.now + *m.wants
	}
	m.setLimits(a)
	if old != nil && m.grants != nil && m.hardlyOutlasts(a, old) {
		a.spacing, a.heldBackSpacing, a.heldBackUntil = old.spacing, old.spacing, old.refreshAt()
		if old.wanted != modelNever && old.firstTry != modelNever {
			a.heldBackUntil = max(a.heldBackUntil, old.lastTry+old.spacing)
		}
	}
	if a.wanted <= m.now {
		a.retryAt = m.now + m.retryInterval(a)
	}
}

func (m *tableModel) hardlyOutlasts(a, old *modelled) bool {
	gain := (min(a.expiry, a.ageEnd) - old.end).Abs()
	return gain < old.spacing && (old.wanted == modelNever || gain <= (m.now-old.opened)/2)
}

func (m *tableModel) setLimits(a *modelled) {
	a.end, a.due, a.window = min(a.expiry, a.ageEnd), modelNever, 0
	consider := func(end, window time.Duration) {
		if end != modelNever && window > 0 && end-window < a.due {
			a.due, a.window = end-window, window
		}
	}
	switch {
	case a.ttl > 0:
		consider(a.expiry, min(m.ahead, (a.expiry-a.began)/2))
		consider(a.ageEnd, m.ahead)
	case a.expiry != modelNever:
		consider(a.end, min(m.ahead, (a.end-a.opened)/2))
	default:
		consider(a.end, m.ahead)
	}
	span := a.window
	if wanted := max(a.wanted, m.now); wanted < a.due {
		a.due, span = wanted, a.end-wanted
	}
	a.spacing = cmp.Or(a.heldBackSpacing, max(span/4, 1))
}

func (m *tableModel) retryInterval(a *modelled) time.Duration {
	if a.wanted == modelNever {
		return a.spacing
	}
	return max((a.end-min(a.firstTry, m.now))/4, 1)
}

func (m *tableModel) refreshAhead(a *modelled) {
	switch {
	case m.now < a.refreshAt():
	case m.paused[a.key] > m.now:
		a.retryAt = m.paused[a.key]
	default:
		a.firstTry, a.lastTry = min(a.firstTry, m.now), m.now
		a.retryAt = m.now + m.retryInterval(a)
		_ = m.replace(a, true)
	}
}

func (m *tableModel) planRenewal(a *modelled) {
	a.renewAt = m.now + max((a.expiry-m.now)/3, 1)
	if a.renewAt >= a.expiry || a.renewed == 8 {
		a.renewAt = modelNever
	}
}

// tick moves the clock by one, and renews the leases that are due.
func (m *tableModel) tick() {
	m.now++
	for _, a := range m.open {
		if a.renewAt != m.now {
			continue
		}
		expiry := min(m.now+a.ttl, a.opened+leaseMax)
		newTerm := (expiry - a.firstExpiry).Abs() > (m.now-a.began)/2
		a.expiry, a.renewed = expiry, a.renewed+1
		if newTerm {
			a.began, a.firstExpiry, a.renewed, a.heldBackSpacing = m.now, expiry, 0, 0
		}
		if !m.expired(a) {
			m.setLimits(a)
		}
		if newTerm && m.now < a.due {
			a.retryAt, a.firstTry = 0, modelNever
		}
		m.planRenewal(a)
	}
	m.sweep()
}
