package main

import (
	"encoding/json"
	"fmt"
	"os"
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
	if err := json.Unmarshal(text, &logins); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return logins, nil
}
