// What sibling packages need. Not public: any release may change it.
export {};
