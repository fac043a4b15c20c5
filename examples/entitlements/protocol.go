package main

import "time"

// A message is one line of the licence protocol. A reply has the ID of its request.
type message struct {
	Op      string // hello, take, work, free or bye from a client; revoked from the server
	ID      int
	Name    string // the user for hello, the feature for take
	Seat    int
	For     time.Duration // how long a seat that was just taken lasts
	Refusal refusal       `json:",omitzero"`
}

// A refusal is the server's "no". The zero refusal is none.
type refusal struct {
	Reason     string
	RetryAfter time.Duration // zero unless the server is busy
}

// The reasons for a refusal.
const (
	noSeat      = "no seat is free"
	notLicensed = "the feature is not licensed"
	busy        = "the licence server is busy"
	expired     = "the seat has expired"
)

// PauseBeforeRetry tells tenure how long to leave the server alone. An ordinary refusal gives
// zero, and so starts no pause.
func (r refusal) PauseBeforeRetry() time.Duration { return r.RetryAfter }
