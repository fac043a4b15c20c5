// Package guide has the code of docs/guide.md, in its tests.
package guide
