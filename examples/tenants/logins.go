package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"unicode/utf8"
)

// A login is a tenant's role in PostgreSQL.
type login struct{ User, Password string }

// readLogins reads a JSON object of logins by tenant. An empty path means that there are none.
func readLogins(path string) (logins map[string]login, _ error) {
	if path == "" {
		return nil, nil
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if !utf8.Valid(text) { // which Unmarshal would pass over, and garble a password
		return nil, fmt.Errorf("%s: save it as UTF-8", path)
	}
	logins, err = parseLogins(bytes.TrimPrefix(text, []byte("\ufeff")))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return logins, nil
}

func parseLogins(text []byte) (map[string]login, error) {
	var entries map[string]json.RawMessage
	err := json.Unmarshal(text, &entries)
	if err != nil {
		return nil, err
	}
	logins := map[string]login{}
	for tenant, entry := range entries {
		var l login
		decoder := json.NewDecoder(bytes.NewReader(entry))
		decoder.DisallowUnknownFields()
		err := decoder.Decode(&l)
		if err != nil {
			return nil, fmt.Errorf(`the login of %q must have only "user" and "password": %w`, tenant, err)
		}
		if l.User == "" {
			return nil, fmt.Errorf(`the login of %q has no "user"`, tenant)
		}
		logins[tenant] = l
	}
	return logins, nil
}
