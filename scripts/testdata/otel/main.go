// A consumer of contrib/otel.
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/contrib/otel"
)

func main() {
	observer, err := otel.NewObserver(nil, nil)
	if err != nil {
		log.Fatal(err)
	}
	h, err := tenure.Open(context.Background(), tenure.Observe(tenure.Return[error]("ok"), "word", observer))
	if err != nil {
		log.Fatal(err)
	}
	defer h.Close()
	fmt.Println(h.Value())
}
