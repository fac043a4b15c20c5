// Package cgo has a mistake in a file that the checks read only as a generated copy, with other line numbers.
package cgo
