// Package methods has the mistakes that are written with the methods of Go 1.27.
package methods
