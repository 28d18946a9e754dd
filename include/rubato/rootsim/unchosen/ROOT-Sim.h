#error \
    "Say which ROOT-Sim interface this model uses: add --api rootsim1, --api rootsim2, --api rootsim3 or --api rootsim3-beta"
