package oneuser

import (
	"testing"
	"time"

	"example.com/misuse/db"
	"github.com/tenure/tenure"
)

func TestLinger(t *testing.T) {
	tenure.Use(t.Context(), tenure.Shared(db.R, tenure.WithLinger(time.Second)), db.Work)
}
