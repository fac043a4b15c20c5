package result

import (
	"testing"

	"example.com/misuse/db"
	"github.com/tenure/tenure"
)

func Error(*testing.T, error) {}

func TestSuccess(t *testing.T) {
	tenure.UseTyped(t.Context(), db.R, db.Count) // want `thrown away`
}

func TestFailureIsExpected(t *testing.T) {
	_, err := tenure.UseTyped(t.Context(), db.R, db.Count)
	Error(t, err)
	if _, err := tenure.UseTyped(t.Context(), db.R, db.Count); err == nil {
		t.Fatal("no error")
	}
}
