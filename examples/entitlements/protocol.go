package main

// A message is one line of the licence protocol. A reply has the ID of its request.
type message struct {
	Op      string // hello, take, free or bye from a client; revoked from the server
	ID      int
	Name    string // the user for hello, the feature for take
	Seat    int
	Refusal refusal
}

// A refusal is the server's reason for giving no seat.
type refusal string

const (
	noSeat      refusal = "no seat is free"
	notLicensed refusal = "the feature is not licensed"
)
