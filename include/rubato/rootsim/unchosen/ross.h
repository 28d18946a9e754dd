#error "This is a ROSS model: add --api ross"
