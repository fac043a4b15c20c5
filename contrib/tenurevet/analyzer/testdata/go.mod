module example.com/misuse

go 1.26.0
