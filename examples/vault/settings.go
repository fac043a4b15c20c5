package main

import (
	"errors"
	"log/slog"
	"time"
)

type settings struct {
	addr, database        string
	vaultAddr, vaultToken string
	tenants, listenTo     string
	log                   *slog.Logger

	// consume is given the ID of each new note. While two listeners overlap it is
	// given some twice, and from two goroutines.
	consume func(tenant, id string)

	lingers                  map[string]time.Duration // how long an unused pool stays open, by plan
	callTime                 time.Duration            // how long a call to Vault or PostgreSQL, or a write to a client, may take
	margin                   time.Duration            // how long before its end a lease is given up, so that requests can finish
	tick                     time.Duration            // between the events of a stream
	firstPause, longestPause time.Duration            // between the tries after a failure
}

func defaults() settings {
	return settings{
		addr: "127.0.0.1:8080", log: slog.Default(),
		consume:  func(tenant, id string) { slog.Info("new note", "tenant", tenant, "id", id) },
		lingers:  map[string]time.Duration{"free": 10 * time.Second, "paid": time.Hour},
		callTime: 5 * time.Second, margin: 6 * time.Second, tick: time.Second,
		firstPause: 200 * time.Millisecond, longestPause: 5 * time.Second,
	}
}

// report logs a failure that no client is told of. That the consumer's tenant is suspended is none.
func (s settings) report(err error) {
	if !errors.Is(err, errSuspended) {
		s.log.Warn("failed", "error", err)
	}
}
