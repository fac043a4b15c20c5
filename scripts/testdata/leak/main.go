// A program that leaks a Handle, for tenurevet to find. The consumer script then puts back the Close.
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/tenure/tenure"
)

func main() {
	h, err := tenure.Open(context.Background(), tenure.Return[error]("ok"))
	if err != nil {
		log.Fatal(err)
	}
	// defer h.Close()
	fmt.Println(h.Value())
}
