routes:
  - path: /**
    public: true
