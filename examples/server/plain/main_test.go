//go:build unix

package main

import (
	"testing"

	"github.com/tenure/tenure/examples/server/internal/apptest"
)

func TestMain(m *testing.M) { apptest.Main(m, main) }

func TestTheProgramStopsInOrder(t *testing.T) { apptest.Run(t, `Cache\.Close`) }
