package result

import (
	"testing"

	"example.com/misuse/db"
	"github.com/tenure/tenure"
)

func NoError(*testing.T, error) {}

func Error(*testing.T, error) {}

func TestSuccess(t *testing.T) {
	_, err := tenure.UseTyped(t.Context(), db.R, db.Count) // want `thrown away`
	NoError(t, err)
	if _, err := tenure.UseTyped(t.Context(), db.R, db.Count); err != nil { // want `thrown away`
		t.Fatal(err)
	}
}

func TestFailureIsExpected(t *testing.T) {
	_, err := tenure.UseTyped(t.Context(), db.R, db.Count)
	Error(t, err)
	if _, err := tenure.UseTyped(t.Context(), db.R, db.Count); err == nil {
		t.Fatal("no error")
	}
}
