package main

import (
	"errors"
	"log/slog"
	"time"
)

var errNoDatabase = errors.New(`no connection string: give -database, or set DATABASE_URL.
If you have no PostgreSQL server, this starts a throwaway one:

	docker run --rm -p 127.0.0.1:5432:5432 -e POSTGRES_PASSWORD=secret postgres

and its connection string is postgres://postgres:secret@127.0.0.1:5432/postgres`)

type settings struct {
	database, logins, addr string
	log                    *slog.Logger

	capacity                 int           // how many pools may be open
	linger                   time.Duration // how long an unused pool stays open
	openTime, requestTime    time.Duration // how long opening a pool, and a request, may take
	firstPause, longestPause time.Duration // between the dials to a server that is down
}

func defaults() settings {
	return settings{
		addr: "127.0.0.1:8080", log: slog.Default(),
		capacity: 16, linger: 5 * time.Minute,
		openTime: 3 * time.Second, requestTime: 10 * time.Second,
		firstPause: 200 * time.Millisecond, longestPause: 5 * time.Second,
	}
}

func (s settings) check() error {
	switch {
	case s.database == "":
		return errNoDatabase
	case s.capacity < 2:
		return errors.New("the capacity must be at least 2, because a rotation opens the new pool beside the old")
	}
	_, err := readLogins(s.logins)
	return err
}
