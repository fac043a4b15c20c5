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
	if err := json.Unmarshal(bytes.TrimPrefix(text, []byte("\ufeff")), &logins); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return logins, nil
}
